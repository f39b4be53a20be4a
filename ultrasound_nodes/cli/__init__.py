"""The ultrasound command, one subcommand a file."""
