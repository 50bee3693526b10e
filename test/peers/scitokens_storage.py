"""The scitokens library as a storage system, run by test/scitokens_test.go.

    python scitokens_storage.py ISSUER QUESTIONS

QUESTIONS is a JSON list of [token, audience, operation, path]. It prints a verdict for each.
"""

import json
import sys

import jwt
import scitokens

issuer, questions = sys.argv[1:]


def verdict(text, audience, operation, path):
    try:
        # It finds the key by discovery. insecure only lets that be plain http, on loopback.
        token = scitokens.SciToken.deserialize(text, insecure=True)
    except jwt.InvalidTokenError as error:
        return type(error).__name__
    enforcer = scitokens.Enforcer(issuer, audience=audience)
    if "wlcg.ver" in token:
        # The library does not know that profile, and refuses any claim that has no validator. Its own still run.
        enforcer.add_validator("wlcg.ver", lambda version: version == "1.0")
        for claim, _ in token.claims():
            enforcer.add_validator(claim, lambda _: True)
    return "allowed" if enforcer.test(token, operation, path) else enforcer.last_failure


print(json.dumps([verdict(*question) for question in json.loads(questions)]))
