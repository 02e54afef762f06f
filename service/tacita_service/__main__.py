"""`python -m tacita_service` is the `tacita` command."""

from tacita_service.cli import main

if __name__ == "__main__":
    main()
