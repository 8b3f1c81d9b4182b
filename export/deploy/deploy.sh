# The destination's half of `rtpod deploy`, for any POSIX sh. export/deploy/release.py writes it to the
# shell's standard input and then calls one function at a time, so the end of the input, whenever it
# comes, ends the work. Nothing that `current` leads to changes but by the one rename in `switch`.
set -eu
umask 022
unset CDPATH TAR_OPTIONS
own=.rtpod-deploy format=1 work= draft=

# In a release, beside the bundle's files:
sums=.sha256 facts=.facts back=.previous unit=rtpod-onboard.service

tell() { printf '\nrtpod-deploy:%s\n' "$*"; }

refuse() {
    printf '%s\n' "$*" >&2
    exit 1
}

exists() { [ -e "$1" ] || [ -h "$1" ]; }

# The name of the release that a link leads to, or nothing.
release_at() {
    (cd -P "$1" 2>/dev/null && [ "${PWD%/*}" = "$releases" ] && printf %s "${PWD##*/}") || true
}

is_intact() { (cd "releases/$1" && sha256sum -c $sums) >/dev/null 2>&1; }

# Only the files that were installed, and are still as they were: any other is someone's work.
remove_release() (
    cd "releases/$1" && [ ! -h "../$1" ] && [ -f $sums ] || exit 0
    LC_ALL=C sha256sum -c $sums 2>/dev/null | while read -r line; do
        case $line in
        /* | *../*) ;;
        *": OK") rm -f "./${line%: OK}" ;;
        esac
    done
    while read -r _ name; do
        case $name in
        /* | *../*) ;;
        */*) rmdir -p "${name%/*}" 2>/dev/null || true ;;
        esac
    done <$sums
    rm -f $back $sums
    cd .. && rmdir "$1" 2>/dev/null || true
)

clean_up() {
    set +e
    if [ -n "$draft" ] && [ "$(release_at current)" != "$draft" ]; then remove_release "$draft"; fi
    if [ -n "$work" ]; then rm -rf "$work"; fi
}
trap clean_up EXIT
trap 'exit 1' HUP INT PIPE TERM

# Each deployment makes its own folder and then looks for others, so no two go on together, and one
# that was killed or lost its power leaves nothing in the way.
take_turn() {
    boot=$(cat /proc/sys/kernel/random/boot_id 2>/dev/null) || boot=boot
    work=$own/work.$boot.$$
    rm -rf "$work"
    mkdir "$work"
    for other in "$own"/work.*; do
        [ "$other" != "$work" ] || continue
        process=${other##*.}
        if [ "$other" = "$own/work.$boot.$process" ]; then
            if [ -d "/proc/$process" ] || kill -0 "$process" 2>/dev/null; then
                refuse "another deployment is at work here, as process $process. Try again later."
            fi
        fi
        rm -rf "$other"
    done
}

# enter FOLDER new|old
enter() {
    case $1 in
    /*) folder=$1 ;;
    "~" | "~/"*) folder=$HOME/${1#"~"} ;;
    *) folder=./$1 ;;
    esac
    for tool in dd sha256sum tar; do
        command -v $tool >/dev/null || refuse "the destination has no $tool."
    done
    if [ ! -d "$folder/$own" ]; then
        [ "$2" = new ] || refuse "nothing has been deployed here."
        if exists "$folder" && [ ! -d "$folder" ]; then refuse "is not a folder."; fi
        for name in current previous releases state $unit rtpod-onboard; do
            if exists "$folder/$name"; then
                refuse "holds $name, which rtpod deploy did not put there. Choose another folder."
            fi
        done
        mkdir -p "$folder/$own"
    fi
    cd -P "$folder"
    take_turn
    [ -s $own/format ] || echo $format >$own/format
    [ "$(cat $own/format)" = $format ] || refuse "was laid out by a newer leo-rtpod. Upgrade it."
    for name in current previous $unit; do
        if [ -e $name ] && [ ! -h $name ]; then
            refuse "$name is no longer the link that rtpod deploy made. Move it away."
        fi
    done
    mkdir -p releases state
    releases=$(cd -P releases && pwd)
    running=$(release_at current)
    tell "folder $PWD"
    tell "user $(id -u)"
}

find_python() {
    found=$(command -v "$1") || refuse "there is no $1 at the destination. Name one with --python."
    case $found in
    /*) tell "python $found" ;;
    *) refuse "--python must be an absolute path, or a command on the destination's PATH." ;;
    esac
}

# receive BYTES. No more than that is sent until it is done. Some boards have no `head -c`.
receive() {
    archive=$work/archive size=0
    tell send
    while [ $size -lt "$1" ]; do
        dd bs=1048576 count=1 >>"$archive" 2>"$work/log" || refuse "$(cat "$work/log")"
        before=$size size=$(($(wc -c <"$archive")))
        [ $size -gt $before ] || refuse "the upload was cut short."
    done
    mkdir "$work/release"
    (cd "$work/release" && tar -xf ../archive)
    rm "$archive"
}

# check FOLDER WHAT. The release's facts are its target, machines, emulator, python and inference.
check() {
    if ! report=$(cd "$1" && LC_ALL=C sha256sum -c $sums 2>&1); then
        printf '%s\n' "$report" | while read -r line; do
            case $line in *": OK") ;; *) printf '%s\n' "$line" >&2 ;; esac
        done
        refuse "$2 does not match its checksums."
    fi
    . "./$1/$facts"
    program=./$1/rtpod-onboard what=$2 machine=$(uname -m)
    if [ "$target" = python ]; then
        set -- "$python" "$program" --inference "$inference"
    elif runs_here; then
        set -- "$program"
    elif found=$(command -v "$emulator" || command -v "${emulator%-static}"); then
        set -- "$found" "$program"
        tell "emulator ${found##*/}"
    else
        refuse "$what is for $target and the destination is $machine, with no $emulator to" \
            "self-test it. Build for the destination, or install qemu-user-static there."
    fi
    status=0
    report=$(RTPOD_CACHE=$PWD/state/cache "$@" --self-test 2>&1 </dev/null) || status=$?
    case $status:$report in
    0:*"self-test: passed"*) ;;
    *) refuse "$what failed its self-test, with status $status. $report" ;;
    esac
    tell "target $target"
    tell "link $link"
}

runs_here() {
    case " $machines " in *" $machine "*) return 0 ;; esac
    # Many 64-bit ARM kernels run 32-bit programs, as under the 32-bit Raspberry Pi OS.
    [ "$target:$machine" = armv7:aarch64 ] && "$program" --help >/dev/null 2>&1 </dev/null
}

# point TARGET FOLDER NAME, by one rename. Moving into the folder does without GNU's `mv -T`.
point() {
    ln -s "$1" "$work/$3"
    mv -f "$work/$3" "$2/"
}

flush() { sync -f . 2>/dev/null || sync 2>/dev/null || true; }

# switch RELEASE PREVIOUS. `previous` and the unit are links through `current`, and so follow it.
switch() {
    if [ -n "$2" ]; then point "../$2" "releases/$1" $back; fi
    if [ -n "$2" ] && [ ! -h previous ]; then point current/$back . previous; fi
    if [ ! -h $unit ]; then point current/$unit . $unit; fi
    flush
    point "releases/$1" . current
    flush
    tell "current $1"
    tell "previous $2"
}

check_upload() { check "$work/release" "the bundle"; }

# install_upload DIGEST
install_upload() {
    previous=$(release_at current/$back)
    if [ -n "$running" ] && is_intact "$running"; then
        if [ "${running#*-}" = "$1" ]; then
            tell "current $running"
            tell "previous $previous"
            tell unchanged
            return
        fi
        previous=$running # a damaged release is nothing to roll back to
    fi
    last=0 newest=
    for path in releases/[1-9]*-*; do
        number=${path#releases/} number=${number%%-*}
        case $number in
        *[!0-9]*) ;;
        *) [ "$number" -le $last ] || last=$number newest=${path#releases/} ;;
        esac
    done
    # With no `current`, the newest release is kept to roll back to.
    if [ -z "$running" ] && [ -h previous ] && [ -n "$newest" ] && is_intact "$newest"; then
        previous=$newest
    fi
    draft=$((last + 1))-$1
    mv "$work/release" "releases/$draft"
    switch "$draft" "$previous"
    for path in releases/[1-9]*-????????????; do
        case ${path#releases/} in
        "$draft" | "$previous") ;;
        *) remove_release "${path#releases/}" || true ;;
        esac
    done
}

check_previous() {
    previous=$(release_at current/$back)
    [ -n "$previous" ] || refuse "there is no previous release to roll back to."
    check "releases/$previous" "the previous release, $previous,"
}

roll_back() { switch "$previous" "$running"; }
