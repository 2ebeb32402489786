// The service's routes.

async function request(path, options) {
  const response = await fetch(`/api/${path}`, options).catch(() => {
    throw new Error("The service does not answer.");
  });
  const answer = await response.json().catch(() => ({ error: response.statusText }));
  if (response.ok) return answer;
  throw Object.assign(new Error(answer.error), { status: response.status });
}

const sending = (type, body) => ({ method: "POST", headers: { "Content-Type": type }, body });

export const get = (path) => request(path);
export const post = (path, body = {}) => request(path, sending("application/json", JSON.stringify(body)));
export const upload = (file) =>
  request(`files?${new URLSearchParams({ name: file.name })}`, sending("application/octet-stream", file));
