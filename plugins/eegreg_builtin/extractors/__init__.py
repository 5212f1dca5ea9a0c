from eegreg import Extractor

EXTRACTORS: list[type[Extractor]] = []
