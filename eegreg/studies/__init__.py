"""Studies: recipes that name ingests, runs and tables, and what carries them out."""
