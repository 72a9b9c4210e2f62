import syneco


class Hardy(syneco.Individual):
    frailty = 1.0

    def rate_factor(self, cause, partner):
        return 1 if cause.is_birth else self.frailty
