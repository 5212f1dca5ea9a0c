"""Data that eegreg ships: schema migrations, saved queries, region schemes and study recipes."""
