"""`python -m thzsounder`, for PCs where the script folder is not on the PATH."""

from thzsounder.cli.main import main

if __name__ == "__main__":
    main()
