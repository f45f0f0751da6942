"""From solved schedules to a study: sensitivities, break-even prices, cases and reserves."""
