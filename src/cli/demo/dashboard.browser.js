const show = (id, text) => (document.getElementById(id).textContent = text);
const stream = new EventSource('/clock');
stream.onmessage = ({ data }) => show('clock', data);
stream.onerror = () => (stream.close(), show('clock', 'closed'));
const response = await fetch(location.origin + '/api', { headers: { authorization: 'Bearer demo-token' } });
show('token', response.ok ? (await response.json()).token : 'refused');
