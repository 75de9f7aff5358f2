"""What a scenario file may say: its schema, draws, overrides and expectations."""
