"""From files to stored features: reader, steps, extractors, store."""
