"""The package's one exception."""


class TapcutError(Exception):
    """Something that the user can put right. `status` is the exit status that the command line gives for it."""

    def __init__(self, message: str, status: int = 2) -> None:
        super().__init__(message)
        self.status = status
