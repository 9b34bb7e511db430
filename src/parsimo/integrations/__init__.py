"""Parsimo behind other tools' interfaces: `scipy`, `optuna`, `gest` and `openmdao`."""
