"""Maximum likelihood for censored passage times, and sweeps over parameters."""
