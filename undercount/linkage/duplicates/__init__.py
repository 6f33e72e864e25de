"""The search for duplicates within one list."""
