// A Playwright reporter that tells flakegate whether the tests have a base URL.
const fs = require("fs");
const path = require("path");

module.exports = class {
  constructor() {
    // Playwright's log is open by now. A worker that inherited these would empty it.
    for (const name of ["DEBUG", "DEBUG_FILE", "PW_TEST_REPORTER"]) delete process.env[name];
  }

  onBegin(config, suite) {
    const hasBaseUrl = (project) => project.allTests().length > 0 && project.project().use.baseURL;
    if (process.env.PLAYWRIGHT_TEST_BASE_URL || suite.suites.some(hasBaseUrl)) {
      fs.writeFileSync(path.join(__dirname, "has-base-url"), "");
    }
  }

  printsToStdio() {
    return false;
  }
};
