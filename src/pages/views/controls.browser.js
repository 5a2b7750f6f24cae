// What JavaScript adds to the pages, each of which also works without it.

// Adds a Show button to each password field, and a Copy button to each element of the class `secret`.
// The script makes the buttons, so that a browser without JavaScript has none that do nothing.
function addButton(target, className, onclick) {
  const box = Object.assign(document.createElement('div'), { className });
  const button = Object.assign(document.createElement('button'), { type: 'button', onclick });
  const focused = document.activeElement === target;
  target.replaceWith(box);
  box.append(target, button);
  if (focused) target.focus();
  return button;
}
for (const input of document.querySelectorAll('input[type=password]')) {
  const button = addButton(input, 'with-show', () => show(input.type === 'password'));
  const show = (shown) => {
    input.type = shown ? 'text' : 'password';
    button.textContent = shown ? 'Hide' : 'Show';
    button.ariaLabel = button.textContent + ': ' + input.labels[0].textContent;
  };
  Object.assign(input, { spellcheck: false, autocapitalize: 'none' });
  // If it were sent while shown, the browser would remember the password as plain text.
  input.form.addEventListener('submit', () => show(false));
  show(false);
}
for (const secret of document.querySelectorAll('.secret')) {
  const button = addButton(secret, 'with-copy', async () => {
    getSelection().selectAllChildren(secret);
    // Plain http has no `navigator.clipboard`.
    const copied = await navigator.clipboard?.writeText(secret.textContent).then(
      () => true,
      () => false,
    );
    button.textContent = copied || document.execCommand('copy') ? 'Copied' : 'Copy it by hand';
  });
  Object.assign(button, { textContent: 'Copy', ariaLive: 'polite' });
}
// The server never sees the #fragment of an address, so it is handed on here.
for (const element of document.querySelectorAll('[data-fragment]')) {
  const name = element.hasAttribute('href') ? 'href' : 'action';
  element.setAttribute(name, element.getAttribute(name) + location.hash);
}
// Only a reload repeats a request whole, with its fragment, its form and its files.
for (const element of document.querySelectorAll('[data-reload]')) {
  element.hidden = false;
  element.onclick = (event) => (event.preventDefault(), location.reload());
}
// A page that waits for a login in another tab goes on when that tab says so. A double click opens two such tabs.
let resumed = false;
if (document.querySelector('[data-waiting]'))
  addEventListener('message', ({ origin, data, source }) => {
    if (origin !== location.origin || data !== 'logged in') return;
    source.close();
    if (!resumed) location.reload();
    resumed = true;
  });
if (document.querySelector('[data-logged-in]')) opener?.postMessage('logged in', location.origin);
