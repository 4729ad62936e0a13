"""How a model refuses to give a number."""


class ModelError(ValueError):
    """An input that a model cannot use.

    `input` is the input's name, and `message` gives the cause and the fix.
    """

    def __init__(self, input: str, message: str) -> None:
        super().__init__(input, message)
        self.input = input
        self.message = message

    def __str__(self) -> str:
        return f"{self.input}: {self.message}"


class ToleranceError(ModelError):
    """The inputs are valid, but no method here can reach its tolerance on them."""
