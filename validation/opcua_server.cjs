// node-opcua as a chamber's controller, on loopback. Arguments: port, security mode, folder of trusted certificates.
const ua = require("node-opcua");

async function serve(port, mode, folder) {
  const manager = (name) => new ua.OPCUACertificateManager({ rootFolder: `${folder}/${name}` });
  const server = new ua.OPCUAServer({
    port: Number(port),
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    securityModes: [ua.MessageSecurityMode[mode]],
    securityPolicies: [ua.SecurityPolicy.Basic256Sha256],
    serverCertificateManager: manager("clients"),
    userCertificateManager: manager("users"),
  });
  await server.initialize();
  await server.serverCertificateManager.trustCertificate(require("node:fs").readFileSync(`${folder}/client.der`));
  const space = server.engine.addressSpace;
  const chamber = space.registerNamespace("urn:chamber");
  const add = (name, value, status = ua.StatusCodes.Good) => {
    const node = chamber.addVariable({
      organizedBy: space.rootFolder.objects,
      browseName: name,
      nodeId: `s=${name}`,
      dataType: "Double",
    });
    const set = (next) => node.setValueFromSource({ dataType: "Double", value: next }, status, new Date(Date.now() - 6e5));
    set(value);
    return set;
  };
  add("steady", 2.5);
  add("stopped", 0);
  add("running", 1);
  const count = add("counter", 0);
  setInterval(() => count(Date.now()), 50);
  for (const name of Object.keys(ua.StatusCodes).filter((each) => each.startsWith("Good"))) {
    add(name, 0, ua.StatusCodes[name]);
  }
  for (const limit of ["LimitLow", "LimitHigh", "LimitConstant"]) {
    add(`Good${limit}`, 0, ua.StatusCode.makeStatusCode(ua.StatusCodes.Good, `InfoTypeDataValue | ${limit}`));
  }
  await server.start();
  console.log("serving");
}

serve(...process.argv.slice(2));
