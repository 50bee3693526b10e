<?xml version="1.0" encoding="UTF-8"?>
<!-- A federation with the kinds of entity that real ones have. Tests fill in the certificates. -->
<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" xmlns:ds="http://www.w3.org/2000/09/xmldsig#"
    xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion" xmlns:mdattr="urn:oasis:names:tc:SAML:metadata:attribute"
    xmlns:ui="urn:oasis:names:tc:SAML:metadata:ui" xmlns:shibmd="urn:mace:shibboleth:metadata:1.0"
    xmlns:remd="http://refeds.org/metadata" ID="_federation" validUntil="2030-01-15T00:00:00Z" cacheDuration="PT6H">
  <Extensions><Publisher xmlns="urn:example:unknown"/></Extensions>

  <EntityDescriptor entityID="https://service.example/sp">
    <SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol" AuthnRequestsSigned="maybe"/>
  </EntityDescriptor>

  <EntitiesDescriptor Name="urn:example:region" validUntil="2030-01-10T01:00:00+01:00">
    <EntityDescriptor entityID="https://idp.uni.example/idp" validUntil="2031-01-01T00:00:00Z">
      <Extensions>
        <shibmd:Scope>alumni.uni.example</shibmd:Scope>
        <mdattr:EntityAttributes>
          <saml:Attribute Name="http://macedir.org/entity-category">
            <saml:AttributeValue>
              http://refeds.org/category/hide-from-discovery
            </saml:AttributeValue>
          </saml:Attribute>
        </mdattr:EntityAttributes>
      </Extensions>
      <IDPSSODescriptor errorURL="https://uni.example/help" WantAuthnRequestsSigned="1"
          protocolSupportEnumeration="urn:mace:shibboleth:1.0  urn:oasis:names:tc:SAML:2.0:protocol">
        <Extensions>
          <shibmd:Scope regexp="false"> Uni.Example </shibmd:Scope>
          <shibmd:Scope regexp="true">^.+\.uni\.example$</shibmd:Scope>
          <ui:UIInfo>
            <ui:DisplayName xml:lang="da">Århus
              Prøveuniversitet</ui:DisplayName>
            <ui:DisplayName xml:lang="en">Test &amp; Trial University&#x202E;</ui:DisplayName>
            <ui:Keywords xml:lang="en">ttu marine+biology</ui:Keywords>
          </ui:UIInfo>
          <ui:DiscoHints><ui:DomainHint>student.example</ui:DomainHint></ui:DiscoHints>
        </Extensions>
        <KeyDescriptor><ds:KeyInfo><ds:X509Data><ds:X509Certificate>
          CURRENT
        </ds:X509Certificate></ds:X509Data></ds:KeyInfo></KeyDescriptor>
        <KeyDescriptor use="signing"><ds:KeyInfo><ds:X509Data><ds:X509Certificate>EXPIRED</ds:X509Certificate></ds:X509Data></ds:KeyInfo></KeyDescriptor>
        <KeyDescriptor use="signing"><ds:KeyInfo><ds:X509Data><ds:X509Certificate>to do</ds:X509Certificate></ds:X509Data></ds:KeyInfo></KeyDescriptor>
        <SingleLogoutService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="not an address"/>
        <SingleSignOnService Binding="urn:mace:shibboleth:1.0:profiles:AuthnRequest" Location="https://idp.uni.example/saml1"/>
        <SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="https://idp.uni.example/sso"/>
        <SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:SOAP" Location="https://idp.uni.example/ecp"/>
      </IDPSSODescriptor>
      <ContactPerson contactType="technical"><EmailAddress>ops@uni.example</EmailAddress></ContactPerson>
      <ContactPerson contactType="other" remd:contactType="http://refeds.org/metadata/contactType/security">
        <EmailAddress>mailto:cert@uni.example</EmailAddress>
      </ContactPerson>
      <ContactPerson contactType="support"><EmailAddress>mailto:help@uni.example</EmailAddress></ContactPerson>
    </EntityDescriptor>
  </EntitiesDescriptor>

  <EntityDescriptor entityID="urn:example:college">
    <IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol" errorURL="javascript:alert(1)">
      <Extensions><shibmd:Scope>uni.example</shibmd:Scope></Extensions>
      <KeyDescriptor><ds:KeyInfo><ds:X509Data><ds:X509Certificate>CURRENT</ds:X509Certificate></ds:X509Data></ds:KeyInfo></KeyDescriptor>
      <SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="https://college.example/sso"/>
    </IDPSSODescriptor>
    <Organization><OrganizationDisplayName xml:lang="fr">Collège</OrganizationDisplayName></Organization>
  </EntityDescriptor>
  <EntityDescriptor entityID="urn:example:college">
    <IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol"/>
  </EntityDescriptor>

  <EntityDescriptor entityID="urn:example:saml1">
    <IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:1.1:protocol urn:mace:shibboleth:1.0"/>
  </EntityDescriptor>
  <EntityDescriptor entityID="urn:example:no-redirect">
    <IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
      <SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="https://post.example/sso"/>
      <SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="javascript:alert(1)"/>
    </IDPSSODescriptor>
  </EntityDescriptor>
  <EntityDescriptor entityID="urn:example:no-signing-key">
    <IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
      <KeyDescriptor use="encryption"><ds:KeyInfo><ds:X509Data><ds:X509Certificate>CURRENT</ds:X509Certificate></ds:X509Data></ds:KeyInfo></KeyDescriptor>
      <SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="https://keyless.example/sso"/>
    </IDPSSODescriptor>
  </EntityDescriptor>
  <EntityDescriptor entityID="urn:example:expired">
    <IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol" validUntil="2029-01-01T00:00:00Z"/>
  </EntityDescriptor>
  <EntityDescriptor entityID="urn:example:undated" validUntil="next week">
    <IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol"/>
  </EntityDescriptor>
</EntitiesDescriptor>
