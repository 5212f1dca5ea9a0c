from eegreg import Source
from eegreg_builtin.readers.generic.files import Files


def sources(reader, path):
    return [found for found in reader.discover(path) if isinstance(found, Source)]


def load(path, **options):
    """The one recording at a path."""
    reader = Files(**options)
    (source,) = sources(reader, path)
    return reader.load(source)
