<Publication_MarketDocument xmlns="urn:example">
<TimeSeries>
<in_Domain.mRID>10Y1001A1001A46L</in_Domain.mRID>
<currency_Unit.name>EUR</currency_Unit.name>
<price_Measure_Unit.name>MWH</price_Measure_Unit.name>
<curveType>A03</curveType>
<Period>
<timeInterval><start>2024-01-01T00:00Z</start><end>2024-01-01T04:00Z</end></timeInterval>
<resolution>PT60M</resolution>
<Point><position>1</position><price.amount>5.5</price.amount></Point>
<Point><position>3</position><price.amount>-7</price.amount></Point>
</Period>
</TimeSeries>
</Publication_MarketDocument>
