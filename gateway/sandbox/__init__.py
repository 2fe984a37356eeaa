"""The sandbox: the real service, with simulated payment systems and a clock that moves only when told."""
