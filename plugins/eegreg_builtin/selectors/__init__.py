from eegreg import Selector

SELECTORS: list[type[Selector]] = []
