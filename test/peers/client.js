// openid-client as an app, run by test/peers_test.go, which is the browser in between.
//
//   node client.js begin SETTINGS             prints the authorization URL, and what finish must check
//   node client.js finish SETTINGS CHECKS URL uses the answer at URL, and prints what each call gave
//
// The library throws at anything that the specifications do not allow.
import * as client from 'openid-client';

const [step, settingsJSON, checksJSON, callback] = process.argv.slice(2);
const { issuer, discovery, id, secret, authentication, redirect, afterLogout, serviceScope } = JSON.parse(settingsJSON);

const config = await client.discovery(new URL(issuer), id, undefined, client[authentication](secret), {
  algorithm: discovery,
  // The second has it verify the signatures of ID tokens, which it otherwise leaves to TLS.
  execute: [client.allowInsecureRequests, client.enableNonRepudiationChecks],
});

async function begin() {
  const checks = {
    pkceCodeVerifier: client.randomPKCECodeVerifier(),
    expectedState: client.randomState(),
    expectedNonce: client.randomNonce(),
    maxAge: 600,
  };
  const url = client.buildAuthorizationUrl(config, {
    redirect_uri: redirect,
    scope: 'openid profile email offline_access',
    code_challenge: await client.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
    code_challenge_method: 'S256',
    state: checks.expectedState,
    nonce: checks.expectedNonce,
    max_age: checks.maxAge,
  });
  return { url, checks: JSON.stringify(checks) };
}

const refusalOf = (call) => call.then(() => 'accepted', (error) => error.error ?? error.cause?.[0]?.parameters?.error ?? error.message);

async function finish() {
  const login = await client.authorizationCodeGrant(config, new URL(callback), JSON.parse(checksJSON));
  const { sub } = login.claims();
  const refreshed = await client.refreshTokenGrant(config, login.refresh_token);
  const report = {
    login: login.claims(),
    refreshed: refreshed.claims(),
    userinfo: await client.fetchUserInfo(config, refreshed.access_token, sub),
    logout: client.buildEndSessionUrl(config, { id_token_hint: login.id_token, post_logout_redirect_uri: afterLogout, state: 'bye' }),
  };
  if (secret) {
    const own = await client.clientCredentialsGrant(config, { scope: serviceScope });
    report.introspection = await client.tokenIntrospection(config, refreshed.access_token);
    report.own = await client.tokenIntrospection(config, own.access_token);
  }

  const refreshToken = refreshed.refresh_token ?? login.refresh_token;
  await client.tokenRevocation(config, refreshToken);
  report.afterRevoking = [
    await refusalOf(client.refreshTokenGrant(config, refreshToken)),
    await refusalOf(client.fetchUserInfo(config, refreshed.access_token, sub)),
  ];
  return report;
}

console.log(JSON.stringify(await { begin, finish }[step]()));
