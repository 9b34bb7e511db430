"""What a study's results say: models of the outputs, sensitivities, active constraints and convergence."""
