"""One module for each algorithm; `registry` names them."""
