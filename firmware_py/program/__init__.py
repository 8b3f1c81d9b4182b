"""The program of a Python bundle. It does what export/runtime/main.c does."""
