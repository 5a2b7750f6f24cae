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
