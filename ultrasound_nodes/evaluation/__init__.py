"""The papers' measures of a reconstruction's quality."""
