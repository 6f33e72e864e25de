"""A made-up country with a census and a post-enumeration survey, run as offices run them."""
