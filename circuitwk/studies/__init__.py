"""The questions that users ask of a circuit, and where their work is spread over workers."""
