"""`python -m parametric_ineq` is the `parametric-ineq` command."""

from parametric_ineq._cli import main

if __name__ == "__main__":
    main(prog_name="parametric-ineq")
