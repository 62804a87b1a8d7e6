"""What every floor needs: errors, doubts, checks of single arguments, threads and files."""
