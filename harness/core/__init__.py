"""What every layer shares: bias points, instance columns, facts about silicon, and the ngspice library."""
