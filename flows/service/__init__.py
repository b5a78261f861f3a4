"""What `nowcast serve` keeps running: the Prefect server and the deployments' runner."""
