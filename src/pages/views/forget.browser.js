// HTTP has no way to take a Basic login back. This answers the realm's challenge with a stand-in login,
// which replaces the one that the browser remembers. It blocks, so that nobody leaves the page before it is done.
for (const address of document.currentScript.dataset.forget.split(' ')) {
  const request = new XMLHttpRequest();
  request.open('POST', address, false, document.currentScript.dataset.standIn, '-');
  request.send();
}
