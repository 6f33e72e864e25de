"""The tables of counts that `undercount estimate` takes."""
