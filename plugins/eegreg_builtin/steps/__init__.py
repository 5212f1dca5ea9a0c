from eegreg import Step

STEPS: list[type[Step]] = []
