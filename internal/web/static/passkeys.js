// Sending a form with data-passkey first calls on a passkey, or has one made, and puts the answer in the form.

/**
 * @param {string} text base64url
 * @returns {Uint8Array}
 */
const decode = (text) => Uint8Array.from(atob(text.replaceAll('-', '+').replaceAll('_', '/')), (c) => c.charCodeAt(0));

/**
 * @param {ArrayBuffer | null | undefined} bytes
 * @returns {string | undefined} base64url
 */
const encode = (bytes) => (bytes
  ? btoa(String.fromCharCode(...new Uint8Array(bytes))).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '')
  : undefined);

/**
 * Browsers' own JSON methods for this are too new, and some password managers' credentials lack them.
 * @param {HTMLFormElement} form
 * @returns {Promise<string>} the credential, as JSON
 */
async function runCeremony(form) {
  const publicKey = JSON.parse(form.dataset.options);
  publicKey.challenge = decode(publicKey.challenge);
  for (const named of [publicKey.user ?? [], publicKey.allowCredentials ?? [], publicKey.excludeCredentials ?? []].flat()) {
    named.id = decode(named.id);
  }
  const { id, rawId, type, response } = await navigator.credentials[form.dataset.passkey]({ publicKey });
  const parts = ['clientDataJSON', 'attestationObject', 'authenticatorData', 'signature', 'userHandle'].map((name) => [name, encode(response[name])]);
  return JSON.stringify({ id, rawId: encode(rawId), type, response: { ...Object.fromEntries(parts), transports: response.getTransports?.() } });
}

/**
 * @param {Error} error
 * @returns {string}
 */
function explain(error) {
  if (!window.PublicKeyCredential) return 'This browser does not support passkeys.';
  return {
    NotAllowedError: 'No passkey was used: it was canceled, took too long, or is not on this device. Try again.',
    InvalidStateError: 'That device already has a passkey for this account.',
    SecurityError: 'Passkeys work only at the address that this service is set up for.',
  }[error.name] ?? `The passkey did not work (${error.name}). Try again, or use another.`;
}

for (const form of document.querySelectorAll('form[data-passkey]')) {
  const problem = form.querySelector('[data-passkey-problem]');
  let busy = false;
  // Back may bring the page out of the browser's cache as it was left.
  window.addEventListener('pageshow', () => { busy = false; });
  form.addEventListener('submit', async (event) => {
    event.preventDefault();
    if (busy) return;
    busy = true;
    problem.hidden = true;
    try {
      form.elements.credential.value = await runCeremony(form);
      form.submit();
    } catch (error) {
      busy = false;
      problem.textContent = explain(error);
      problem.hidden = false;
    }
  });
}
