"""This layer holds what every other needs: errors, warnings, checks of single arguments, threads and files."""
