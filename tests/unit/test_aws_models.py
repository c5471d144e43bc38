import pytest
from botocore.exceptions import DataNotFoundError
from botocore.loaders import Loader

from orderbridge.aws.models import QuickLoader


@pytest.mark.parametrize("service", ["dynamodb", "events", "secretsmanager", "sns", "sqs", "stepfunctions"])
def test_the_quick_loader_gives_what_botocores_own_does(service):
    ours, theirs = QuickLoader(), Loader()
    for kind in ("service-2", "endpoint-rule-set-1", "paginators-1"):
        assert ours.load_service_model(service, kind) == theirs.load_service_model(service, kind)


def test_the_endpoints_are_the_same():
    assert QuickLoader().load_data_with_path("endpoints") == Loader().load_data_with_path("endpoints")


@pytest.mark.parametrize(("service", "kind"), [("nonesuch", "service-2"), ("sqs", "waiters-2")])
def test_what_botocore_does_not_have_is_not_found(service, kind):
    with pytest.raises(DataNotFoundError):
        QuickLoader().load_service_model(service, kind)
