// oidc-provider as the benchmark runs it: opaque tokens, kept in memory.
//
//   node provider.mjs HOST:PORT CLIENT-ID CLIENT-SECRET
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import Provider from '../peers/node_modules/oidc-provider/lib/index.js';

const [address, id, secret] = process.argv.slice(2);
const issuer = new URL(`http://${address}`);

// The library's own store holds too few tokens. This one does the least that a store can.
class Store {
  #items = new Map();

  async upsert(key, payload) { this.#items.set(key, payload); }

  async find(key) { return this.#items.get(key); }
}

const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });

new Provider(issuer.origin, {
  adapter: Store,
  clients: [{ client_id: id, client_secret: secret, grant_types: ['client_credentials'], response_types: [], redirect_uris: [] }],
  cookies: { keys: [randomUUID()] },
  features: {
    clientCredentials: { enabled: true },
    devInteractions: { enabled: false },
    introspection: { enabled: true, allowedPolicy: (_, client, token) => token.clientId === client.clientId },
  },
  jwks: { keys: [privateKey.export({ format: 'jwk' })] },
  ttl: { ClientCredentials: 12 * 60 * 60 },
}).listen(issuer.port, issuer.hostname);
