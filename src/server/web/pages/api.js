const TOKEN_KEY = "reelpack-token";

export class ApiError extends Error {
  /**
   * @param {number} status It is 0 if no answer came.
   * @param {string} [body]
   */
  constructor(status, body = "") {
    super(detailIn(body) ?? (status ? `The server answered ${status}.` : "The server cannot be reached."));
    this.status = status;
  }
}

/**
 * @param {string} body
 * @returns {string | undefined}
 */
function detailIn(body) {
  try {
    return JSON.parse(body).detail;
  } catch {
    // A proxy's own error page is not JSON.
    return undefined;
  }
}

/** @param {unknown} error */
export const statusOf = (error) => (error instanceof ApiError ? error.status : undefined);

/**
 * The token is kept for this tab only. An empty one signs out.
 * @param {string} token
 */
export function setToken(token) {
  sessionStorage.setItem(TOKEN_KEY, /^[!-~]+$/.test(token) ? token : "");
}

/** @returns {Record<string, string>} */
export function credentials() {
  const token = sessionStorage.getItem(TOKEN_KEY);
  return token ? { authorization: `Bearer ${token}` } : {};
}

/**
 * Throws an `ApiError` unless the request succeeds.
 * @param {string} method
 * @param {string} path
 * @param {{ body?: BodyInit, headers?: Record<string, string>, signal?: AbortSignal }} options
 */
export async function request(method, path, { headers, ...options } = {}) {
  const response = await fetch(path, { ...options, method, headers: { ...credentials(), ...headers } }).catch(() => {
    throw new ApiError(0);
  });
  if (!response.ok) throw new ApiError(response.status, await response.text());
  return response;
}

/**
 * Returns the JSON response.
 * @template Answer
 * @param {string} method
 * @param {string} path
 * @param {FormData | object} [body]
 * @returns {Promise<Answer>}
 */
export async function call(method, path, body) {
  const json = body && { body: JSON.stringify(body), headers: { "content-type": "application/json" } };
  return (await request(method, path, body instanceof FormData ? { body } : json)).json();
}
