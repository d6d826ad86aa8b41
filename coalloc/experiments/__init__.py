"""The paper's two experiments: convergence under faults, and the effect of risk attitudes."""
