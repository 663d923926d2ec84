/** What the functions have logged during the current test. */
export const logged = [];

export const logLines = () => logged.map((line) => JSON.parse(line));

export const metricTotal = (name) => logLines().reduce((sum, line) => sum + (line._aws ? (line[name] ?? 0) : 0), 0);
