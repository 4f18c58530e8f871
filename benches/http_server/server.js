// The twin of examples/http_server.sg, on Node's `http`: node server.js
const server = require("http").createServer({ keepAliveTimeout: 60000 }, (request, response) => {
  const [status, body] = request.url === "/" ? [200, "Hello, world!\n"] : [404, "There is no such page.\n"];
  response.writeHead(status, { Allow: "GET, HEAD", "Content-Type": "text/plain; charset=utf-8", "Content-Length": body.length });
  response.end(body);
});
server.listen({ port: 0, host: "127.0.0.1", backlog: 4096 }, () => console.log(`listening on http://127.0.0.1:${server.address().port}/`));
