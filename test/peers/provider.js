// An OpenID provider for tests, started by testpeer.StartProvider.
//
//   node provider.js SETTINGS.json ACCOUNTS.json
//
// The accounts file is read at each use, so a test can change a person's claims
// between sign-ins. Each start makes a new signing key.
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import Provider from 'oidc-provider';

const [settingsFile, accountsFile] = process.argv.slice(2);
const readJSON = (file) => JSON.parse(readFileSync(file, 'utf8'));
const readAccounts = () => new Map(Object.entries(readJSON(accountsFile)));

const settings = readJSON(settingsFile);
const mfa = 'https://refeds.org/profile/mfa';
const { hostname, port } = new URL(settings.issuer);

// The library's own pages load a font from another host, so these replace them.
const page = (title, body) => `<!doctype html>
<html lang="en"><meta charset="utf-8"><title>${title}</title><main><h1>${title}</h1>${body}</main></html>`;

const signInPage = page('Test provider', `<form method="post">
  <label>Account <input id="account" name="account" autofocus></label>
  <button id="sign-in">Sign in</button>
  <button id="cancel" name="cancel" value="yes">Cancel</button>
</form>`);

function newSigningKey() {
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  return { ...privateKey.export({ format: 'jwk' }), kid: randomUUID() };
}

function claimsByScope() {
  const openid = ['sub', 'auth_time', 'acr', 'amr'];
  const email = ['email', 'email_verified'];
  const profile = new Set([
    'name', 'given_name', 'family_name', 'preferred_username', 'organization',
    ...[...readAccounts().values()].flatMap((claims) => Object.keys(claims ?? {})),
  ]);
  return { openid, email, profile: [...profile].filter((name) => ![...openid, ...email].includes(name)) };
}

// Granting whatever is asked leaves the sign-in page as the only one.
async function grantEverything({ oidc }) {
  const grant = new oidc.provider.Grant({ clientId: oidc.client.clientId, accountId: oidc.session.accountId });
  grant.addOIDCScope(oidc.params.scope);
  await grant.save();
  return grant;
}

const provider = new Provider(settings.issuer, {
  clients: settings.clients,
  clientAuthMethods: settings.authMethods,
  clientDefaults: { token_endpoint_auth_method: settings.authMethods[0] },
  claims: claimsByScope(),
  acrValues: [mfa, ...[...readAccounts().values()].flatMap((claims) => claims?.acr ?? [])],
  conformIdTokenClaims: !settings.claimsInIDToken,
  // Browsers share cookies among the ports of a host.
  cookies: { keys: [randomUUID()], names: { session: `provider_session_${port}` } },
  features: { claimsParameter: { enabled: true }, devInteractions: { enabled: false }, rpInitiatedLogout: { enabled: false } },
  jwks: { keys: [newSigningKey()] },
  pkce: { required: () => true },
  ttl: { AccessToken: 3600, AuthorizationCode: 600, Grant: 3600, IdToken: 3600, Interaction: 3600, Session: 3600 },
  loadExistingGrant: grantEverything,
  findAccount(_, sub) {
    const accounts = readAccounts();
    return accounts.has(sub) ? { accountId: sub, claims: () => ({ ...accounts.get(sub), sub }) } : undefined;
  },
  renderError(ctx, error) {
    ctx.type = 'text';
    ctx.body = JSON.stringify(error);
  },
});
provider.on('server_error', (_, error) => console.error(error));

// Left alone, the library would put a sign-out page between two accounts.
async function endSessionOfAnother(interaction, accountId) {
  if (interaction.session && interaction.session.accountId !== accountId) {
    await (await provider.Session.findByUid(interaction.session.uid))?.destroy();
    delete interaction.session;
    await interaction.persist();
  }
}

async function interact(request, response) {
  const interaction = await provider.interactionDetails(request, response);
  if (request.method !== 'POST') {
    response.setHeader('Content-Type', 'text/html; charset=utf-8').end(signInPage);
    return;
  }
  const form = new URLSearchParams(await text(request));
  if (form.has('cancel')) {
    await provider.interactionFinished(request, response, { error: 'access_denied', error_description: 'cancelled' });
    return;
  }
  const accountId = form.get('account');
  const accounts = readAccounts();
  if (!accounts.has(accountId)) {
    throw new Error(`no account named ${accountId}`);
  }
  const { acr: usual, amr, second_factor: hasSecondFactor } = accounts.get(accountId) ?? {};
  const demanded = JSON.parse(interaction.params.claims ?? '{}').id_token?.acr?.values?.includes(mfa);
  const acr = hasSecondFactor && (demanded || interaction.params.acr_values === mfa) ? mfa : usual;
  if (demanded && acr !== mfa) {
    await provider.interactionFinished(request, response, { error: 'unmet_authentication_requirements' });
    return;
  }
  await endSessionOfAnother(interaction, accountId);
  await provider.interactionFinished(request, response, { login: { accountId, acr, amr }, consent: {} });
}

const serveProtocol = provider.callback();
createServer((request, response) => {
  if (!request.url.startsWith('/interaction/')) {
    serveProtocol(request, response);
    return;
  }
  interact(request, response).catch((error) => {
    response.writeHead(400, { 'Content-Type': 'text/plain' }).end(error.error_description ?? error.message);
  });
}).listen(port, hostname);
