"""The error for a file that breaks its format's rules."""


class DamageError(ValueError):
    """Its cause is for whoever wrote the exporter, so it adds what anyone else can do."""

    def __str__(self) -> str:
        return f"{super().__str__()}. Copy or export the file again"
