-- Sends the calls of a file in turn, and checks every reply. For one thread.
--
--   wrk … -- FILE FIRST WANTED once|repeat
local ffi = require("ffi")
ffi.cdef("int getpid(void); int kill(int pid, int signal);")
local SIGINT = 2

local requests, at, wanted, left = {}, 0, nil, math.huge
local worker

-- These are global so that done can read them from the thread.
wrong, example = 0, ""

function setup(thread) worker = thread end

function init(args)
  for line in io.lines(args[1]) do
    local method, path, authorization, body = line:match("^(.-)\t(.-)\t(.-)\t(.*)$")
    local headers = { Authorization = authorization }
    if body ~= "" then headers["Content-Type"] = "application/x-www-form-urlencoded" end
    requests[#requests + 1] = wrk.format(method, path, headers, body ~= "" and body or nil)
  end
  at, wanted = tonumber(args[2]), args[3]
  if args[4] == "once" then left = #requests end
end

function request()
  at = at % #requests + 1
  return requests[at]
end

function response(status, _, body)
  if status ~= 200 or not body:find(wanted, 1, true) then
    wrong, example = wrong + 1, status .. " " .. body:gsub("%s+", " ")
  end
  left = left - 1
  if left == 0 then
    wrk.thread:stop()
    -- Only a signal ends wrk's wait for the whole duration.
    ffi.C.kill(ffi.C.getpid(), SIGINT)
  end
end

function done(summary, latency)
  local errors = summary.errors
  print(string.format("result: %d %d %d %d %d %d\n%s", summary.requests, summary.duration, latency:percentile(50), latency:percentile(99),
    errors.connect + errors.read + errors.write + errors.timeout, worker:get("wrong"), worker:get("example")))
end
