"""The live service: the loop between the broker and the engine."""
