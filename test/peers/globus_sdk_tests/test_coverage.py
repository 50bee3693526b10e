"""Runs after all the others."""


def test_every_public_method_was_called(methods_called):
    assert {label.partition(".")[0] for label in methods_called} == {
        "AuthClient",
        "AuthLoginClient",
        "ConfidentialAppAuthClient",
        "NativeAppAuthClient",
        "GroupsClient",
        "GroupsManager",
    }
    missed = [label for label, called in methods_called.items() if not called]
    assert not missed, "no test calls " + ", ".join(missed)
