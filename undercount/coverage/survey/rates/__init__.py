"""Models of a rate by kind of person: of matches, correct enumerations or data-defined records."""
