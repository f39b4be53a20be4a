"""Between bags and PLUS sequence files, both ways."""
