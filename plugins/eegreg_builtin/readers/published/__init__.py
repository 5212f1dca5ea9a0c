from eegreg import Reader

READERS: list[type[Reader]] = []
