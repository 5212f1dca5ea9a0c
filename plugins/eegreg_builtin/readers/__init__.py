"""Readers for published datasets and for the formats that anyone may have."""
