"""AWS Marketplace, for SaaS products."""
