"""The product that the simulated AWS Marketplace sells, and the ids that it gives out."""

import hashlib

REGION = "us-east-1"
CATALOG = "AWSMarketplace"
SELLER, RESELLER = "111122223333", "444455556666"
PRODUCT_ID, PRODUCT_CODE = "prod-example4saas7", "example0product0code0saas"
OFFER, OTHER_OFFER = "offer-silver", "offer-gold"
SEATS = "seats"
"""The dimension that a contract is bought by."""
METERED = ("api_calls", "active_users", "storage")


def digest(*parts: object) -> str:
    """Looks random, and is the same in every run."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def uuid(*parts: object) -> str:
    text = digest(*parts)
    return f"{text[:8]}-{text[8:12]}-{text[12:16]}-{text[16:20]}-{text[20:32]}"


def account_of(customer: str) -> str:
    return f"{int(digest(customer), 16) % 10**12:012}"


def code_of(product_id: str) -> str:
    return PRODUCT_CODE if product_id == PRODUCT_ID else digest(product_id)[:25]
