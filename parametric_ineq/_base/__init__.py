"""What every layer needs: errors, warnings, checks of single arguments, threads and files."""
