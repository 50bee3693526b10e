// openid-client as a software agent and as a service, run by test/agent_test.go.
//
//   node agent.js SETTINGS
//
// It prints a line of JSON whenever it needs the person, and reads her browser's answer.
// Its last line reports what each call gave. The library throws at anything that the
// specifications do not allow.

import { createInterface } from 'node:readline';
import * as client from 'openid-client';

const { issuer, initialToken, redirect, service, downstreamScope, downstream } = JSON.parse(process.argv[2]);
const options = { execute: [client.allowInsecureRequests, client.enableNonRepudiationChecks] };
const report = {};

const input = createInterface({ input: process.stdin });
const answers = input[Symbol.asyncIterator]();

async function askPerson(visit) {
  console.log(JSON.stringify({ visit }));
  return (await answers.next()).value;
}

const failureOf = (call) => call.then(() => ({}), (error) => error);

// It registers with a key, and promises to push its requests and to bind its tokens.
const keys = await client.randomDPoPKeyPair('ES256');
const agent = await client.dynamicClientRegistration(new URL(issuer), {
  client_name: 'Field Agent',
  redirect_uris: [redirect],
  grant_types: ['authorization_code', 'refresh_token', 'urn:ietf:params:oauth:grant-type:device_code'],
  token_endpoint_auth_method: 'private_key_jwt',
  jwks: { keys: [await crypto.subtle.exportKey('jwk', keys.publicKey)] },
  require_pushed_authorization_requests: true,
  dpop_bound_access_tokens: true,
}, client.PrivateKeyJwt(keys.privateKey), { ...options, initialAccessToken: initialToken });
report.clientID = agent.clientMetadata().client_id;
const DPoP = client.getDPoPHandle(agent, await client.randomDPoPKeyPair());

// Of the service it knows only an address.
const refused = await fetch(service.url);
const described = await (await fetch(/resource_metadata="([^"]+)"/.exec(refused.headers.get('WWW-Authenticate'))[1])).json();
const { resource } = described;
const scope = `openid offline_access ${described.scopes_supported.join(' ')}`;
report.described = [resource, ...described.authorization_servers];

const call = (token, proof = { DPoP }) => client.fetchProtectedResource(agent, token, new URL(service.url), 'GET', undefined, undefined, proof);
const callerOf = async (token) => (await call(token)).json();

async function logIn(more) {
  const pkceCodeVerifier = client.randomPKCECodeVerifier();
  const url = await client.buildAuthorizationUrlWithPAR(agent, {
    redirect_uri: redirect, scope, resource, ...more,
    code_challenge: await client.calculatePKCECodeChallenge(pkceCodeVerifier), code_challenge_method: 'S256',
  }, { DPoP });
  return client.authorizationCodeGrant(agent, new URL(await askPerson(url)), { pkceCodeVerifier }, { resource }, { DPoP });
}

// Her sign-in is too old for the service, which says so as RFC 9470 has it.
const [challenge] = (await failureOf(call((await logIn()).access_token))).cause;
report.challenge = [challenge.scheme, challenge.parameters.error, challenge.parameters.max_age];
const login = await logIn({ max_age: challenge.parameters.max_age });
report.byCode = await callerOf(login.access_token);
report.asBearer = (await failureOf(call(login.access_token, {}))).cause[0].parameters.error;
report.thumbprint = await DPoP.calculateThumbprint();

const refreshed = await client.refreshTokenGrant(agent, login.refresh_token, { resource }, { DPoP });
report.byRefresh = await callerOf(refreshed.access_token);

const device = await client.initiateDeviceAuthorization(agent, { scope, resource });
await askPerson(device.verification_uri_complete);
// She has answered already, so there is no call to wait out the interval.
const polled = await client.pollDeviceAuthorizationGrant(agent, { ...device, interval: 0.01 }, undefined, { DPoP });
report.byDevice = await callerOf(polled.access_token);

// The service trades the agent's token for one to the next.
const asService = await client.discovery(new URL(issuer), service.id, service.secret, undefined, options);
report.exchanged = await client.genericGrantRequest(asService, 'urn:ietf:params:oauth:grant-type:token-exchange', {
  subject_token: polled.access_token,
  subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
  resource: downstream,
  scope: downstreamScope,
});

console.log(JSON.stringify(report));
input.close();
