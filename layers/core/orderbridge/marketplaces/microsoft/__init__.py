"""Microsoft Marketplace: SaaS offers, through the fulfillment and the metering API."""
