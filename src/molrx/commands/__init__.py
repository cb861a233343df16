"""The subcommands of `molrx`. Each module has `register(subparsers)`."""
