// What start-up time and idle memory are held against: node bare-fastify.js PORT UPSTREAM
import httpProxy from '@fastify/http-proxy';
import Fastify from 'fastify';

const [port, upstream] = process.argv.slice(2);
await Fastify()
  .register(httpProxy, { upstream })
  .listen({ host: '127.0.0.1', port: Number(port) });
