"""The contracts that plugins implement, and the SPEC syntax that names them."""
