"""Parsimo behind other tools' interfaces: `scipy`, `optuna` and `gest`."""
