"""Making a clip end as it starts."""
