// Conveniences only: every page works without this file.

document.querySelector('form[data-submit]')?.submit();

for (const button of document.querySelectorAll('button[data-copy]')) {
  button.hidden = !navigator.clipboard;
  button.setAttribute('aria-live', 'polite');
  button.addEventListener('click', () => {
    navigator.clipboard.writeText(document.getElementById(button.dataset.copy).textContent).then(
      () => { button.textContent = 'Copied'; },
      () => { button.textContent = 'Select the text above and copy it'; },
    );
  });
}

// A search form with data-live shows its results as the person types. They are
// the server's own page, so they are the same as without this script.
for (const form of document.querySelectorAll('form[data-live]')) {
  /** @type {number | undefined} */
  let pause;
  /** @type {AbortController | undefined} */
  let pending;
  /** @returns {Promise<void>} */
  const search = async () => {
    pending?.abort();
    pending = new AbortController();
    const reply = await fetch(`${form.action}?${new URLSearchParams(new FormData(form))}`, { signal: pending.signal, headers: { Accept: 'text/html' } });
    const page = new DOMParser().parseFromString(await reply.text(), 'text/html');
    const results = page.getElementById(form.dataset.live);
    if (!results) return;
    document.getElementById(form.dataset.live).replaceWith(results);
    const summary = `${form.dataset.live}-summary`;
    document.getElementById(summary).textContent = page.getElementById(summary)?.textContent ?? '';
  };
  form.addEventListener('input', () => {
    clearTimeout(pause);
    // If this fails, the Search button still works.
    pause = setTimeout(() => search().catch(() => {}), 120);
  });
}
