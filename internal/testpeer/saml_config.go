package testpeer

// Each of SimpleSAMLphp's files reads its values from one JSON file, so that
// nothing has to be quoted for PHP.
const simpleSAMLphpPreamble = `<?php
$settings = json_decode(file_get_contents(__DIR__ . '/settings.json'), true);
$options = $settings['options'];
`

var simpleSAMLphpFiles = map[string]string{
	"config.php": `
// Cookies ignore ports, so two IdPs on one host need different names for theirs.
$port = parse_url($settings['url'], PHP_URL_PORT);
$config = [
  'baseurlpath' => $settings['url'],
  'certdir' => __DIR__ . '/',
  'metadatadir' => __DIR__ . '/',
  'tempdir' => __DIR__,
  'attributenamemapdir' => '/etc/simplesamlphp/attributemap/',
  'secretsalt' => 'test-salt',
  'timezone' => 'UTC',
  'logging.handler' => 'errorlog',
  'enable.saml20-idp' => true,
  'module.enable' => ['exampleauth' => true],
  'session.cookie.secure' => false,
  'session.phpsession.savepath' => __DIR__,
  'session.phpsession.cookiename' => "idp$port",
  'session.authtoken.cookiename' => "idptoken$port",
];`,

	"authsources.php": `
$config = ['users' => ['exampleauth:UserPass']];
foreach ($options['Users'] as $name => $user) {
  $config['users'][$name . ':' . $user['password']] = $user['attributes'] ?? [];
}`,

	"saml20-idp-hosted.php": `
$metadata[$settings['entityID']] = [
  'host' => '__DEFAULT__',
  'auth' => 'users',
  'saml20.ecp' => true,
  'privatekey' => 'idp.key',
  'certificate' => 'idp.crt',
  'scope' => [$options['Scope']],
  'UIInfo' => ['DisplayName' => ['en' => $options['Name']]],
  'contacts' => [['contactType' => 'support', 'emailAddress' => 'help@' . $options['Scope']]],
  'validate.authnrequest' => $options['WantsSignedRequests'],
  'attributes.NameFormat' => 'urn:oasis:names:tc:SAML:2.0:attrname-format:uri',
  'attributeencodings' => ['urn:oid:1.3.6.1.4.1.5923.1.1.1.10' => 'raw'],
  'authproc' => [
    10 => ['class' => 'core:PHP', 'code' => '
      if (isset($attributes["uid"])) {
        $filter = ["attributename" => "uid", "nameId" => true];
        (new \SimpleSAML\Module\core\Auth\Process\TargetedID($filter, null))->process($state);
      }'],
    15 => ['class' => 'core:PHP', 'code' => '
      $mfa = "https://refeds.org/profile/mfa";
      if (in_array($mfa, $state["saml:RequestedAuthnContext"]["AuthnContextClassRef"] ?? [])) {
        if (!isset($attributes["secondFactor"])) {
          $refusal = new \SimpleSAML\Module\saml\Error\NoAuthnContext("urn:oasis:names:tc:SAML:2.0:status:Responder");
          \SimpleSAML\Auth\State::throwException($state, $refusal);
        }
        $state["saml:AuthnContextClassRef"] = $mfa;
      }'],
    20 => ['class' => 'core:AttributeMap', 'name2oid'],
  ],
] + ($options['Rollover'] ? ['new_privatekey' => 'next.key', 'new_certificate' => 'next.crt'] : []);`,

	"saml20-sp-remote.php": `
$metadata = $settings['services'];`,
}
