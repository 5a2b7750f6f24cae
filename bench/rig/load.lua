-- For wrk: counts responses that are not 200, and prints the result as JSON.
-- With a file as argument, it cycles through its lines of "PATH AUTHORIZATION".
local threads, requests, turn = {}, {}, 0
wrong = 0

function setup(thread) table.insert(threads, thread) end

function init(args)
  if not args[1] then
    requests[1] = wrk.format()
    return
  end
  for line in io.lines(args[1]) do
    local path, authorization = line:match("(%S+) (.+)")
    table.insert(requests, wrk.format("GET", path, { Host = wrk.headers.Host, Authorization = authorization }))
  end
end

function request()
  turn = turn % #requests + 1
  return requests[turn]
end

function response(status)
  if status ~= 200 then wrong = wrong + 1 end
end

function done(summary, latency)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.timeout + threads[1]:get("wrong")
  io.write(string.format('\n{"requests":%d,"rate":%f,"p99":%f,"failed":%d}\n',
    summary.requests, summary.requests / summary.duration * 1e6, latency:percentile(99) / 1000, failed))
end
