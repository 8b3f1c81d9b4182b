from rtpod.cli import main

main()
